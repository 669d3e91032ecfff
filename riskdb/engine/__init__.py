"""Plans a run, computes its batches, and spreads them over Dask."""
