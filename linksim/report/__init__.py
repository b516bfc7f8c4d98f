"""Tables, plots, comparisons and exports, made from stored results alone."""
