"""The pages that go down from a portfolio: to its positions, its sensitivities and the causes of its figures."""
