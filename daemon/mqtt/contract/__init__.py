"""Models of the messages, and the AsyncAPI document that is made from them.

The daemon builds its JSON by hand, which is quicker. The tests hold real messages against these.
"""
