"""The analyses behind the report page."""
