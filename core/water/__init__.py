"""Open water: finding it, and gathering its flow in midstream."""
