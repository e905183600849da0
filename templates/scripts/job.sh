# job.sh due|finish|require NAME DONE_FILE DIR [once]
# Whatever needs a job asks systemd to start it, so it is this script that keeps it from running twice.
. "${0%/*}/common.sh"
name=$2 done_file=$3 dir=$4

case $1 in
  due)
    ! holds_version "$name" "$done_file" || exit 1
    if [ -e "$dir/held" ]; then
      echo 'socket-gen: this job failed, and runs again only with "up" or "restart".' >&2
      exit 255
    fi
    ;;
  finish)
    rm -f "$dir/one-try" "$dir/held"
    forgive "$name"
    mkdir -p "${done_file%/*}"
    cp "$dir/pid.version" "$done_file"
    sync "$done_file" "${done_file%/*}"
    ;;
  require) holds_version "$name" "$done_file" || fail "this service depends on the job $name, which has not succeeded." ;;
esac
