"""The values that close the balances in each window, with their uncertainties."""
