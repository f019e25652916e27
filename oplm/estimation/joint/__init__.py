"""The methods that estimate the abilities along with the items."""
