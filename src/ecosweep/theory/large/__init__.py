"""The theory of models whose families are kept whole, and so have too many
communities to visit."""
