"""What crosses a link: messages, their codecs, and the endpoints that carry them."""
