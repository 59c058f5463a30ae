"""The web page. Every number on it comes from a public function of longplan."""
