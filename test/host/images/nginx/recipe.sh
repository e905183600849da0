# Stands in for the public image, so it has that image's name and layout.
tag=docker.io/library/nginx:stable-alpine
config+=('CMD ["nginx", "-g", "daemon off;"]' 'STOPSIGNAL SIGQUIT' 'EXPOSE 80')

add_programs /usr/sbin/nginx*
add_files /etc/nginx/{mime.types,fastcgi_params,fastcgi.conf,scgi_params,uwsgi_params}
add_user nginx 101 /var/cache/nginx
# Debian's build keeps its temporary files in /var/lib/nginx, conda-forge's in /var/tmp/nginx, and the public one in
# /var/cache/nginx.
mkdir -p var/{cache/nginx,lib,tmp,log/nginx}
ln -s ../cache/nginx var/lib/nginx
ln -s ../cache/nginx var/tmp/nginx
ln -s /dev/stdout var/log/nginx/access.log
ln -s /dev/stderr var/log/nginx/error.log
