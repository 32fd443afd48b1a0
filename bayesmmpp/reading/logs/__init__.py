"""Files of requests and of prices: each is read on its own, and then they are joined."""
