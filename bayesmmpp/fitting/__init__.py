"""From a market to a posterior for each sector."""
