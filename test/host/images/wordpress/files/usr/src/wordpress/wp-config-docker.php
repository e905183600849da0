<?php
function setting($name, $default) {
    $file = getenv("WORDPRESS_{$name}_FILE");
    if ($file) return rtrim(file_get_contents($file), "\r\n");
    $value = getenv("WORDPRESS_$name");
    return $value === false ? $default : $value;
}

define('DB_HOST', setting('DB_HOST', 'mysql'));
define('DB_NAME', setting('DB_NAME', 'wordpress'));
define('DB_USER', setting('DB_USER', ''));
define('DB_PASSWORD', setting('DB_PASSWORD', ''));
define('DB_CHARSET', setting('DB_CHARSET', 'utf8mb4'));
define('SECRET_KEY', '@SECRET@');
define('WP_DEBUG', (bool) setting('DEBUG', ''));
define('WP_DEFAULT_THEME', 'plain');
$table_prefix = setting('TABLE_PREFIX', 'wp_');

if (str_contains($_SERVER['HTTP_X_FORWARDED_PROTO'] ?? '', 'https')) $_SERVER['HTTPS'] = 'on';
eval(setting('CONFIG_EXTRA', ''));

require_once ABSPATH . 'wp-settings.php';
