"""Reading holdings as custodians, brokers and fund providers export them, and checking them."""
