"""Which jobs a sweep needs, and what each is made from."""
