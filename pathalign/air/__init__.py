"""The air: true channels, and what each end hears of them. Only the lab looks inside."""
