"""The catalogue of measures, and the arithmetic behind them. Nothing here reads a file."""
