<?php
foreach ($_GET['cookie'] ?? [] as $cookie) header("Set-Cookie: $cookie", false);
if (isset($_GET['to'])) exit(header("Location: {$_GET['to']}"));
$input = fopen('php://input', 'r');
for ($size = 0; !feof($input); ) $size += strlen(fread($input, 65536));
echo json_encode([
    'url' => $_SERVER['REQUEST_URI'],
    'scheme' => isset($_SERVER['HTTPS']) ? 'https' : 'http',
    'port' => $_SERVER['SERVER_PORT'],
    'size' => $size,
    'cookie' => $_SERVER['HTTP_COOKIE'] ?? '',
]);
