"""An app with tables of words that the package has never heard of."""
