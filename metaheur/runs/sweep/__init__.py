"""One study at many prices, limits and seeds: in this process, or on a Dask cluster."""
