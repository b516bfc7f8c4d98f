"""From the data blocks to messages: a receiver and a decoder at work on one point."""
