"""The filters, as pure functions on arrays. They know nothing of models or dates."""
