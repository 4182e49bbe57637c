<?xml version="1.0"?>
<ruleset name="FaviDiD">
    <file>integrations/wordpress</file>
    <file>tests/rig/wordpress</file>
    <file>tests/wordpress</file>
    <arg name="extensions" value="php"/>
    <rule ref="PSR12">
        <!-- Each file adds its hooks above the functions that they call. -->
        <exclude name="PSR1.Files.SideEffects"/>
    </rule>
    <rule ref="Generic.PHP.Syntax"/>
    <rule ref="Squiz.PHP.Eval"/>
</ruleset>
