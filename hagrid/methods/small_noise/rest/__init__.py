"""Rest points, at which nothing moves without noise. Each period is expanded around one."""
