"""What crosses a link: messages, their codecs, and the endpoints that carry them."""

__all__: list[str] = []
