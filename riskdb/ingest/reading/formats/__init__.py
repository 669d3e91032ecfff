"""One module for each file format. detect.py chooses among them."""
