"""Earth models and surveys for the demo, the workflows and the tests."""
