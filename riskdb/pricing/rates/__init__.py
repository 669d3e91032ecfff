"""The families that are valued as sums of payments, and the engine that builds and discounts those."""
