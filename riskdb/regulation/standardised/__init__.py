"""FRTB's standardised approach: from sensitivities to the charge, on arrays."""
