tag=localhost/app:latest
config+=('CMD ["node", "/app.js"]')

add_programs /usr/bin/node
# Debian's node loads some of its built-in modules from here.
add_files /usr/share/nodejs
