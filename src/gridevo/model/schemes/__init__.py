"""How a grid becomes slots, and where a scheme's pilots lie. `registry` names them."""
