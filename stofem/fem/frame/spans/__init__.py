"""What happens between the ends of members: their loads, and the polynomial segments that those cut them into."""
