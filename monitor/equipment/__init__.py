"""What a plant is built from: the types of equipment, and the parts that they share."""
