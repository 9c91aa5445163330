"""Small contact problems, solved whole in compiled code: semismooth Newton and interior-point steps."""
