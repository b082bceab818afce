"""The keys of a study, a file for each group of tables, and how they are validated. `schema` joins them."""
