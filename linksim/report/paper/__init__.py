"""The experiments of Li, de Lamare and Haardt (2013), and a verdict on each of their claims."""
