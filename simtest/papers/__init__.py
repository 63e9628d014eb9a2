"""The papers' printed tables and worked examples."""
