"""Raw samples in, a stock's tables out: length to age, and CPUE standardisation."""
