<?php

/**
 * Plugin Name: FaviDiD guard
 * Description: Keeps closed pages closed while the FaviDiD plugin is deactivated. Removed on FaviDiD's admin page.
 */

// FaviDiD installs this as mu-plugins/favidid-guard.php, beside a second copy of the plugin.
defined('ABSPATH') && add_action('plugins_loaded', static function (): void {
    if (!defined('FAVIDID_IS_ACTIVE')) {
        define('FAVIDID_IS_ACTIVE', false);
        require __DIR__ . '/favidid-guard/guard/all.php';
    }
}, PHP_INT_MIN);
