"""Fair prices for RFQ markets, with parameter uncertainty."""
