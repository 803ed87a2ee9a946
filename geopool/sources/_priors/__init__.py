"""The prior from the wells: proportions, trends and zones."""
