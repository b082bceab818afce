"""What `metaheur bench` measures: the evaluator beside two plain implementations of the same model."""
