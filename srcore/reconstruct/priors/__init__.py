"""What is assumed of the scene: the regularisers R(x), and a bound on ringing."""
