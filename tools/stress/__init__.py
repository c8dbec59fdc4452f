"""Checks that firsttry stays right when it is killed, flooded or given too much."""
