"""Who a request comes from, what they may do, and the record of what they did."""
