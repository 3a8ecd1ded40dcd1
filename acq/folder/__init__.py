"""Taking another recorder's files as it saves them."""
