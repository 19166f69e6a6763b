"""What is generated from the interface definition: the C header, the XTCE file and the document."""
