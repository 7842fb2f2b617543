"""Which questions to ask: the strategies, and the plans that they make."""
