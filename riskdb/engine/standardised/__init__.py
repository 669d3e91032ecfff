"""FRTB's standardised charge, from positions and from CRIF files."""
