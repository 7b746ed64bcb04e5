"""The Newton system of the interior point methods."""
