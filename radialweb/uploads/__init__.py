"""Files that users hand over, from their arrival to the data that they leave behind."""
