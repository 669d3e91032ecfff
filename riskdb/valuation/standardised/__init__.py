"""The sensitivities of FRTB's standardised approach, from positions and from CRIF files."""
