"""The firm's factors, instruments, portfolios and models, as they are defined on any day."""
