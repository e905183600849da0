tag=docker.io/library/busybox:latest
config+=('CMD ["sh"]')
