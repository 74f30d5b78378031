"""Steps of a flow in a periodic box, whose products are taken on a grid."""
