"""The flow model: a two-sided Markov-modulated Poisson process."""
