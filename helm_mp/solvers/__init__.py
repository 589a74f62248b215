"""Power flows: from one series, by staged continuation, and by Newton."""
