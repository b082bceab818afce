site_name: "metaheur: water network design"
site_description: Finds the networks of reuse and treatment that trade a plant's annual cost against its freshwater.
site_dir: site
use_directory_urls: false  # so that a page's relative paths hold, and the site opens from a disk
strict: true
hooks: [docs/site/pages.py]
exclude_docs: |
  *.py
  __pycache__/

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # nothing is loaded from other hosts
  features: [navigation.sections, navigation.footer, content.code.copy]

markdown_extensions:
  - pymdownx.superfences
  - pymdownx.highlight
  - toc: { permalink: true }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            extensions: [docs/site/fields.py]
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_if_no_docstring: true
            show_labels: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false

nav:
  - Home: index.md
  - Tutorials:
      - first-study.md
      - retrofit.md
      - questions.md
      - periods.md
      - notebook.md
  - How-to:
      - spreadsheets.md
      - chemistry.md
      - tasks.md
      - uncertainty.md
      - parks.md
      - batch.md
      - production.md
      - single-unit.md
      - own-unit.md
      - sweeps.md
      - long-runs.md
      - algorithms.md
      - devices.md
  - Method:
      - search.md
      - trust.md
      - Models:
          - models/reverse-osmosis.md
          - models/nanofiltration.md
          - models/electrodialysis.md
          - models/brine-and-softening.md
          - models/stripping-pervaporation.md
          - models/trains.md
          - models/prices.md
          - models/species.md
          - models/scaling.md
      - benchmarks.md
      - published-cases.md
      - architecture.md
  - Reference:
      - commands.md
      - study-keys.md
      - results.md
      - python.md
      - api.md
      - CHANGELOG.md
      - CONTRIBUTING.md
