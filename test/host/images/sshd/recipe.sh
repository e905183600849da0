# OpenSSH's server on port 22, and its client. The user "app" logs in with the keys in AUTHORIZED_KEYS.
tag=localhost/sshd:latest
config+=('ENTRYPOINT ["docker-entrypoint.sh"]' 'CMD ["/usr/sbin/sshd", "-D", "-e"]' 'EXPOSE 22' 'VOLUME /etc/ssh/keys')

add_programs /usr/sbin/sshd /usr/lib/openssh/sshd-{auth,session} /usr/bin/{ssh,ssh-keygen}
add_user sshd 100 /run/sshd
mkdir -p etc/ssh/keys
