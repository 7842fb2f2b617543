"""Ways to choose questions, as policies over branches."""
