"""The next batch of sets, given the answers in hand: a greedy choice, and a proof."""
