"""The picture, the HTML report and a study's front page. They need neither Qt nor OpenGL."""
