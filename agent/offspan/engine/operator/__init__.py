"""What people say: answers, mutes and new names."""
