"""Options and sources that several commands take."""
