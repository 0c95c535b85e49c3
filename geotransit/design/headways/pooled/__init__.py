"""The objectives "riders" and "cost": routes as one network, in which riders take any line that serves them."""
