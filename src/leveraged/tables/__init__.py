"""From cells to questions: what each column is, and which spellings mean one answer."""
