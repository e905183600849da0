# A Python application behind the uwsgi protocol, on port 3031.
tag=localhost/uwsgi:latest
config+=('CMD ["uwsgi-core", "--plugin", "python3", "--socket", "127.0.0.1:3031", "--wsgi-file", "/app.py", "--die-on-term"]')

add_programs /usr/bin/uwsgi-core /usr/lib/uwsgi/plugins/python3?*_plugin.so
# uwsgi follows this link to learn the name of the plugin.
ln -s "$(basename usr/lib/uwsgi/plugins/*.so)" usr/lib/uwsgi/plugins/python3_plugin.so
add_files /usr/lib/python3.*
