"""Records, and the estimates, intervals and flags that follow from them. Nothing here knows the link."""
