"""Score one night, and many on Dask."""
