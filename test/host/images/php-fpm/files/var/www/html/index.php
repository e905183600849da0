<?php
echo json_encode($_SERVER + ['post' => $_POST]);
